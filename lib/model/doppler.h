// A path's course in time: its gain turns as exp(j ν t) over a block.
#pragma once

#include "model/course.h"

namespace gridless {

class MeasurementModel;

// The factor for a model's slots, of which some group must have two or more.
SharedCourse doppler_of(const MeasurementModel& model);

}  // namespace gridless
